"""How a grid cuts a body: its surface into panels, and its volume into cells."""
