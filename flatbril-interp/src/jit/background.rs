//! Background compilation: compiling on another core while the interpreter goes on.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use super::backend::Backend;
use super::compile::{Compiled, Compiler};
use super::job::Job;

type Finished = (Arc<Job>, Compiled);

/// A thread that compiles jobs in order. Once this is dropped, it ends after its current job.
pub(super) struct Worker {
    jobs: Sender<Arc<Job>>,
    results: Receiver<Finished>,
}

impl Worker {
    pub(crate) fn spawn(backend: Backend) -> io::Result<Self> {
        let ((jobs, queue), (done, results)) = (channel::<Arc<Job>>(), channel());
        spawn(move || {
            let mut compiler = Compiler::new(backend);
            queue.iter().try_for_each(|job| {
                let compiled = compiler.compile(&job);
                done.send((job, compiled)).ok()
            })
        })?;
        Ok(Self { jobs, results })
    }

    pub(crate) fn submit(&mut self, job: Arc<Job>) {
        // If the thread has died, the region just stays interpreted.
        _ = self.jobs.send(job);
    }

    pub(crate) fn finished(&mut self) -> Option<Finished> {
        self.results.try_recv().ok()
    }
}

/// Starts a thread for `work`.
///
/// Linux often queues a new thread on its parent's core while another core is idle, and it then waits
/// longer than the work takes. So the parent yields, and the new thread first moves to another core.
#[cfg(target_os = "linux")]
fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
    let taken = sched_getcpu();
    let handle = thread::Builder::new().spawn(move || {
        if let (Ok(mut cores), true) = (sched_getaffinity(None), taken < CpuSet::MAX_CPU) {
            cores.unset(taken);
            _ = sched_setaffinity(None, &cores);
        }
        work()
    });
    thread::yield_now();
    handle
}

#[cfg(not(target_os = "linux"))]
fn spawn<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    thread::Builder::new().spawn(work)
}
