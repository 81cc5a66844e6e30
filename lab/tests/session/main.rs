//! Two simulated gateways, sessions and pipelines, with traffic between them.

mod congestion;
mod connecting;
mod hopping;
mod hostile;
mod loads;
mod metered;
mod paths;
mod repair;
mod scenario;
mod scheduling;
