//! Message queues, scheduling, conversations, commands and message formatting.
