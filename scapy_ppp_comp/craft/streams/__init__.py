"""Valid traffic that is built from tokens, to reach the parts of a format that no encoder would."""
