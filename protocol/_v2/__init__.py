"""The cryptography of protocol version 2, in plain Python. A phone uses it through `channels.Channels`."""
