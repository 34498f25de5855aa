//! wallscript
#![allow(dead_code, unused_imports)]
mod clock;
mod diagnostic;
mod light;
mod protocol;
mod store;
mod text;
