"""Where ticks come from: the wire format, brokers and price files."""
