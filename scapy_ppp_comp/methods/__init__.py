"""One CCP method a file, and the sender and receiver that all of them share."""
