//! What happened to each display and why, with its temperature and its time on.

mod day_files;
mod entry;
mod samples;
mod thinning;
mod writer;

pub use entry::TimelineItem;
pub use samples::Sample;
pub use writer::Timeline;
