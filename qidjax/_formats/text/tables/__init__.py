"""Tables of amplitudes, as text and in workbooks."""
