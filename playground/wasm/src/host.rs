//! Exchanging JSON with the JavaScript that hosts this module, `../src/engine/binding.ts`.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    /// Hands a message to the host. Returns the length of its answer, or zero if there is none.
    fn write(message: *const u8, length: usize) -> usize;
    /// Copies at most `length` bytes of the host's request or answer into `buffer`.
    fn read(buffer: *mut u8, length: usize);
}

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub(crate) enum Message<'a> {
    Reply {
        value: Value,
    },
    Refusal {
        text: String,
    },
    Panic {
        text: String,
    },
    /// News of a request that is still being answered.
    Progress {
        value: Value,
    },
    /// Asks the host to run the user's pass.
    RunPass {
        script: &'a str,
        json: &'a str,
        args: &'a [String],
        seconds: f64,
    },
}

pub(crate) fn send(message: &Message<'_>) {
    transmit(message);
}

/// Sends `message`, and returns the host's answer.
pub(crate) fn ask<T: DeserializeOwned>(message: &Message<'_>) -> serde_json::Result<T> {
    receive(transmit(message))
}

/// Returns the request or answer of `length` bytes that the host holds.
pub(crate) fn receive<T: DeserializeOwned>(length: usize) -> serde_json::Result<T> {
    let mut bytes = vec![0; length];
    // SAFETY: the host writes at most `length` bytes, and keeps no pointer.
    unsafe { read(bytes.as_mut_ptr(), length) };
    serde_json::from_slice(&bytes)
}

fn transmit(message: &Message<'_>) -> usize {
    let bytes = serde_json::to_vec(message).expect("a message has only strings as keys");
    // SAFETY: the host only reads these bytes, and keeps no pointer.
    unsafe { write(bytes.as_ptr(), bytes.len()) }
}
