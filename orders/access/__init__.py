"""Who may do what: roles, API tokens, TOTP, the login throttle and user preferences."""
