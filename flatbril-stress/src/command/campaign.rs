//! Sharing many pairs among child processes.

use std::io::{self, BufRead, BufReader};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::channel;
use std::time::Instant;
use std::{env, fs, thread};

use clap::Args;
use flatbril_stress::{Generator, Source};

use super::tally::Tally;
use super::{child, shrink};

#[derive(Args)]
pub(super) struct Campaign {
    /// Files, or folders of .bril files, to run in place of generated programs.
    paths: Vec<PathBuf>,
    /// How many pairs of generated program and schedule to run.
    #[arg(long, default_value_t = 10_000)]
    pairs: u64,
    /// The seed of the first program. Those of the schedules follow from it.
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// The generators, which take turns.
    #[arg(long, value_delimiter = ',', default_value = "ordinary,hot,ordinary,hot,broken")]
    generators: Vec<Generator>,
    /// How many schedules each program gets.
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u64).range(1..))]
    schedules: u64,
    /// How many processes to run at once [default: one for each core].
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    jobs: Option<u64>,
    /// Do not shrink a pair that fails.
    #[arg(long)]
    no_shrink: bool,
    /// Makes this process the child with that index.
    #[arg(long, hide = true)]
    child: Option<usize>,
}

impl Campaign {
    pub(super) fn run(&self) -> io::Result<bool> {
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        let jobs = self.jobs.map_or_else(cores, |jobs| jobs as usize);
        let files = self.files()?;
        if let Some(index) = self.child {
            return child::many(self.work(&files).skip(index).step_by(jobs));
        }
        let start = Instant::now();
        let spawn = |index| {
            let mut command = Command::new(env::current_exe()?);
            command.args(env::args_os().skip(1)).arg(format!("--child={index}"));
            command.stdout(Stdio::piped()).spawn()
        };
        let mut children = (0..jobs).map(spawn).collect::<io::Result<Vec<_>>>()?;
        let ending = supervise(&mut children);
        for child in &mut children {
            child.kill().and_then(|()| child.wait())?;
        }
        match ending? {
            Ending::Agreed(tally) => {
                println!("{tally}All agree, in {:.1?}.", start.elapsed());
                Ok(true)
            }
            Ending::Failed(program, schedule) => {
                println!("This repeats the failure: flatbril-stress one {program} {schedule}");
                if !self.no_shrink {
                    shrink::shrink(&program, schedule)?;
                }
                Ok(false)
            }
        }
    }

    fn files(&self) -> io::Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for path in &self.paths {
            let named = |error: io::Error| io::Error::other(format!("{}: {error}", path.display()));
            match fs::metadata(path).map_err(named)?.is_dir() {
                true => find_programs(path, &mut files).map_err(named)?,
                false => files.push(path.clone()),
            }
        }
        if files.is_empty() && !self.paths.is_empty() {
            return Err(io::Error::other("the folders have no .bril files"));
        }
        files.sort();
        Ok(files)
    }

    /// Returns each program with the seeds of its schedules.
    fn work(&self, files: &[PathBuf]) -> impl Iterator<Item = (Source, Range<u64>)> {
        let programs = match files.len() {
            0 => self.pairs.div_ceil(self.schedules),
            files => files as u64,
        };
        (0..programs).map(move |index| {
            let seed = self.first + index;
            let generator = self.generators[(seed % self.generators.len() as u64) as usize];
            let file = files.get(index as usize).cloned().map(Source::File);
            let schedules = seed * self.schedules..(seed + 1) * self.schedules;
            (file.unwrap_or(Source::Generated(generator, seed)), schedules)
        })
    }
}

fn find_programs(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            find_programs(&path, found)?;
        } else if path.extension() == Some("bril".as_ref()) {
            found.push(path);
        }
    }
    Ok(())
}

enum Ending {
    Agreed(Tally),
    Failed(Source, u64),
}

/// Waits until all the `children` have succeeded, or one has failed.
fn supervise(children: &mut [Child]) -> io::Result<Ending> {
    let (sender, ended) = channel();
    for (index, child) in children.iter_mut().enumerate() {
        let (sender, output) = (sender.clone(), child.stdout.take());
        thread::spawn(move || {
            let lines = output.into_iter().flat_map(|it| BufReader::new(it).lines());
            let (mut last_pair, mut tally) = (None, Vec::new());
            for line in lines.map_while(Result::ok) {
                match child::announced(&line) {
                    Some(pair) => last_pair = Some(pair),
                    None => tally.push(line),
                }
            }
            sender.send((index, last_pair, tally)).ok()
        });
    }
    let mut total = Tally::default();
    for (index, last_pair, tally) in ended.iter().take(children.len()) {
        let status = children[index].wait()?;
        if status.code() != Some(0) {
            // A child explains its own failure, unless a signal ends it.
            if status.code().is_none() {
                eprintln!("the run crashes, or hangs if this is SIGPROF: {status}");
            }
            let (program, schedule) = last_pair.ok_or_else(|| io::Error::other("no pair ran"))?;
            return Ok(Ending::Failed(program, schedule));
        }
        tally.iter().for_each(|line| _ = total.add_line(line));
    }
    Ok(Ending::Agreed(total))
}
