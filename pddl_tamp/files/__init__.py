"""Reading and writing files of any kind: decoding, writes that lose nothing, versioned JSON."""
