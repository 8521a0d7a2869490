"""Reading and writing files of any kind: decoding, whole-or-nothing writes, versioned JSON."""
