//! Two simulated gateways, sessions and pipelines, with traffic between them.

mod connecting;
mod hopping;
mod hostile;
mod paths;
mod scenario;
