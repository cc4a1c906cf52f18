"""From samples to delay vectors: signal processing, recording readers and GNU Radio blocks."""
