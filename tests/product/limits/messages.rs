//! The limits of messages, regions and their listeners.
