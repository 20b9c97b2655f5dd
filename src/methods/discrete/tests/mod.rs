//! Every discrete target and method against enumeration.
