"""Files and carriers in, PPP frames with their link and direction out; and the writers."""
