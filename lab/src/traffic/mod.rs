//! Numbered packets, streams and downloads, and the record of what became of them at the receiver.

mod counts;
mod download;
mod flow;
mod goodput;
mod payloads;
mod route;
mod stream;
mod stream_shape;
mod tally;
mod timing;

pub use self::counts::Counts;
pub use self::download::{Download, Transport};
pub use self::flow::Flow;
pub use self::goodput::Goodput;
pub use self::payloads::{PLAINTEXT, Payloads};
pub use self::route::Route;
pub use self::stream::Stream;
pub use self::stream_shape::StreamShape;
pub use self::tally::Tally;
pub use self::timing::{StreamReport, Timings};
