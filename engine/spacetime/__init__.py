"""Variables that are measured again and again (Bárdossy, chapter 8). Time is the last coordinate."""
