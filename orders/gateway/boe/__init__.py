"""What the gateways of BOEv2 and BOEv3 share."""
