"""The science: arrays in, arrays out. No I/O, asyncio, settings or clock."""
