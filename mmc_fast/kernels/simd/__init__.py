"""The compiler side: JIT options and cache, and arithmetic on sixteen events at once."""
