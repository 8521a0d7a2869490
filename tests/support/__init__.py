"""Samples, plain references and outside judges that several tests share."""
