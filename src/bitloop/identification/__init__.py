"""From a measured log or frequency response to a plant model, and to a spec for it."""
