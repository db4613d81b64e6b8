"""The risk of cascading blackouts in power grids."""
