"""The porting kit: phones in another program, test vectors and the conformance check."""
