//! Running pairs in this process.
//!
//! A child announces each pair on standard output before it runs it. If it then fails, crashes or
//! hangs, its parent finds the pair in the last announcement.

use std::ptr::null_mut;
use std::{io, panic, thread};

use flatbril_interp::Tier;
use flatbril_interp::jit::{Activity, scheduled_backend};
use flatbril_stress::{Mode, Source, Subject, read_sample};

use super::tally::Tally;

/// A run of this many instructions is long enough for the default tier to compile.
const HOT: u64 = 300_000;

/// Returns the program and the schedule, if `line` announces a pair.
pub(super) fn announced(line: &str) -> Option<(Source, u64)> {
    let (schedule, program) = line.strip_prefix("pair ")?.split_once(' ')?;
    Some((program.parse().ok()?, schedule.parse().ok()?))
}

fn announce(program: &Source, schedule: u64) {
    println!("pair {schedule} {program}");
}

/// Has the system end this process once it has computed for `seconds` more. Unlike a limit on real
/// time, that does not depend on the machine's load.
fn limit_time(seconds: u64) {
    let time = |tv_sec| libc::timeval { tv_sec, tv_usec: 0 };
    let timer = libc::itimerval { it_interval: time(0), it_value: time(seconds as _) };
    // SAFETY: the timer is valid, and the old one is not asked for.
    unsafe { libc::setitimer(libc::ITIMER_PROF, &timer, null_mut()) };
}

/// Returns the seconds after which one pair of a program that has this `length` is hanging.
fn patience(length: u64) -> u64 {
    (if cfg!(debug_assertions) { 10 } else { 1 }) * (2 + length / 1_000_000)
}

/// Runs one pair, or says how it fails. The main thread's heap is at low addresses and any other's at
/// high ones, which machine code encodes differently, so some pairs get a thread.
fn check(subject: &mut Subject, schedule: u64) -> Option<Activity> {
    if !schedule.is_multiple_of(3) {
        return check_here(subject, schedule);
    }
    let ended = thread::scope(|scope| scope.spawn(move || check_here(subject, schedule)).join());
    ended.unwrap_or_else(|payload| panic::resume_unwind(payload))
}

/// Some pairs also try the tiers that take no schedule.
fn check_here(subject: &Subject, schedule: u64) -> Option<Activity> {
    limit_time(patience(subject.length()));
    let tiers: &[_] = match schedule % 8 {
        0 if subject.length() >= HOT => &[Tier::Interpreted, Tier::Auto, Tier::Native],
        0 => &[Tier::Interpreted],
        _ => &[],
    };
    let others = tiers.iter().try_for_each(|&tier| subject.check_tier(tier).map(drop));
    others.and_then(|()| subject.check(schedule)).inspect_err(|it| eprintln!("{it}")).ok()
}

fn subject_of(program: &Source) -> io::Result<Option<Subject>> {
    limit_time(patience(program.longest_run()));
    Ok(Subject::new(&program.sample()?, program.longest_run()))
}

/// Runs each program under its schedules, and prints the tally if they all agree.
pub(super) fn many(work: impl Iterator<Item = (Source, std::ops::Range<u64>)>) -> io::Result<bool> {
    let mut tally = Tally::default();
    for (program, schedules) in work {
        announce(&program, schedules.start);
        let Some(mut subject) = subject_of(&program)? else {
            tally.add("files skipped, which have imports or do not parse", 1);
            continue;
        };
        tally.add("programs", 1);
        tally.add("programs that fail", subject.fails().into());
        for schedule in schedules {
            announce(&program, schedule);
            let Some(activity) = check(&mut subject, schedule) else { return Ok(false) };
            tally.add_pair(schedule, &activity);
        }
    }
    print!("{tally}");
    Ok(true)
}

pub(super) fn one(program: &Source, schedule: u64) -> io::Result<bool> {
    let mut subject = subject_of(program)?
        .ok_or_else(|| io::Error::other(format!("{program} has imports or does not parse")))?;
    println!("{:?}, on {}", Mode::of(schedule), scheduled_backend(schedule));
    Ok(check(&mut subject, schedule)
        .inspect(|activity| println!("It agrees: {activity:?}"))
        .is_some())
}

/// Runs the program on standard input. It agrees if it is no program at all.
pub(super) fn try_input(longest_run: u64, schedules: &[u64]) -> io::Result<bool> {
    limit_time(patience(longest_run));
    let sample = read_sample(io::read_to_string(io::stdin())?);
    let Some(mut subject) = Subject::new(&sample, longest_run) else { return Ok(true) };
    Ok(schedules.iter().all(|&schedule| {
        announce(&Source::File("-".into()), schedule);
        check(&mut subject, schedule).is_some()
    }))
}
