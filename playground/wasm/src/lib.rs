//! flatbril's library for the playground. It takes a request as JSON, and answers in JSON.
//!
//! `../src/engine/protocol.ts` has the type of each request and reply.

mod debug;
mod files;
mod host;
mod load;
mod pass;
mod run;
mod views;

use std::fmt::Display;

use serde::Deserialize;
use serde_json::Value;

use self::host::Message;

#[derive(Deserialize)]
#[serde(tag = "command", rename_all = "camelCase")]
enum Request {
    Check(views::Check),
    Graph(views::Graph),
    Layout(views::Layout),
    Open(files::Open),
    Convert(files::Convert),
    Run(run::Run),
    Debug(debug::Start),
    Move(debug::Move),
    Why(debug::Why),
    ApplyPass(pass::Apply),
    Fuzz(pass::Fuzz),
}

/// Why a request has no answer, in words for the user.
struct Refusal(String);

impl<E: Display> From<E> for Refusal {
    fn from(error: E) -> Self {
        Self(error.to_string())
    }
}

type Reply = Result<Value, Refusal>;

/// Receives a request of `length` bytes from the host, and sends the reply.
// SAFETY: nothing else in the module has this name.
#[unsafe(no_mangle)]
pub extern "C" fn serve(length: usize) {
    std::panic::set_hook(Box::new(|panic| host::send(&Message::Panic { text: panic.to_string() })));
    host::send(&match answer(length) {
        Ok(value) => Message::Reply { value },
        Err(Refusal(text)) => Message::Refusal { text },
    });
}

fn answer(length: usize) -> Reply {
    match host::receive(length)? {
        Request::Check(request) => request.answer(),
        Request::Graph(request) => request.answer(),
        Request::Layout(request) => request.answer(),
        Request::Open(request) => request.answer(),
        Request::Convert(request) => request.answer(),
        Request::Run(request) => request.answer(),
        Request::Debug(request) => request.answer(),
        Request::Move(request) => request.answer(),
        Request::Why(request) => request.answer(),
        Request::ApplyPass(request) => request.answer(),
        Request::Fuzz(request) => request.answer(),
    }
}
