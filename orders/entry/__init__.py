"""What each user's request does: a ticket is validated, checked for risk and queued for its port.

Pages and the API call this layer. It sends nothing itself: the gateway takes the requests from the queue.
"""
