"""What an observer adds to a receiver, where a link shows trouble or a capture lacks something."""
