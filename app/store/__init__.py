"""State in Redis: keys, formats, scripts, connections and the embedded server. No mathematics."""
