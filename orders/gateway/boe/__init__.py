"""What the BOEv2 and BOEv3 adapters share: login, replay and common fields."""
