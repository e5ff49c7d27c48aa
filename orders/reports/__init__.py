"""Looking back on trading: timelines, search, exports, verification, reconciliation and the daily sign-off."""
