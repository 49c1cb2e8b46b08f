//! The history's coder keeps its bound on any input, and survives any damage.
//!
//! `flows` makes up seeded runs, `chunk` codes them as the adaptor does, and `judge` compares what
//! comes back by exact arithmetic. The other files hold the tests.

mod bound;
mod chunk;
mod curves;
mod damage;
mod exact;
mod flows;
mod judge;
mod sameness;
mod seams;
mod windows;
