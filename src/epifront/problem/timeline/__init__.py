"""When things happen: the schedule and its time loop, events, switches of rates, and triggers."""
