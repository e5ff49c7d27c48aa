"""What follows a trade: restatements, busts and corrections."""
