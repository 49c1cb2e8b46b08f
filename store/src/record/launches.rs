//! Finds a run's launches, and reads what describes each.

use super::entry::Entry;
use super::{FORMAT, Launch};
use crate::config::{Config, ConfigText};
use crate::logfile::{Next, Reader};
use crate::{ErrorKind, Result, disk, names};
use serde_json::Value;
use std::path::Path;

#[derive(Clone)]
pub struct Description {
    /// The launch's number, counted from 1.
    pub number: usize,
    pub launch: Launch,
    pub config: Config,
}

pub(super) struct StoredLaunch {
    pub number: usize,
    /// What earlier launches saw from this step on is superseded. `u64::MAX` if it is not known.
    pub first_step: u64,
    /// Nothing if both the JSON file and its copy in the log are lost.
    pub description: Option<Description>,
}

#[derive(Default)]
pub(super) struct Launches {
    /// In order, without those that were killed before they had begun.
    pub list: Vec<StoredLaunch>,
    /// The highest number that any file has taken.
    pub last_number: usize,
    /// What is wrong with their files, in words.
    pub damage: Vec<String>,
}

impl Launches {
    pub fn find(root: &Path) -> Result<Self> {
        let files = disk::list(&root.join(names::RECORD))?;
        let last_listed = files.iter().filter_map(|name| names::launch_of(name)).max().unwrap_or(0);
        let mut launches = Self::default();
        for number in 1.. {
            let json = disk::read(&root.join(names::description_file(number)))?;
            let log = Reader::open(&root.join(names::log_file(number)))?;
            if json.is_none() && log.is_none() && number > last_listed {
                break;
            }
            launches.last_number = number;
            launches.add(root, number, json, log)?;
        }
        Ok(launches)
    }

    fn add(
        &mut self,
        root: &Path,
        number: usize,
        json: Option<Vec<u8>>,
        mut log: Option<Reader>,
    ) -> Result<()> {
        let file = names::description_file(number);
        let path = root.join(&file);
        let copy = log.as_mut().map(description_in).transpose()?.flatten();
        let mut first_step = || log.as_mut().map(first_step_in).transpose().map(Option::flatten);
        for text in json.iter().chain(&copy) {
            refuse_later_format(text, &path)?;
        }
        let description = match &copy {
            Some(copy) => Some(parse(copy, number, &path)?),
            None => json.as_ref().and_then(|json| parse(json, number, &path).ok()),
        };
        let first_step = match &description {
            Some(description) if json.is_some() => Some(description.launch.first_step),
            _ => first_step()?,
        };
        // The JSON file comes last, so without it and without a step the launch never was.
        if json.is_none() && log.is_some() && first_step.is_none() {
            return Ok(());
        }

        let log_file = names::log_file(number);
        let has_copy = description.as_ref().is_some_and(|known| known.launch.format > 1);
        if json.is_none() {
            self.damage.push(format!("{} is missing", file.display()));
        } else if description.is_none() || (copy.is_some() && copy != json) {
            self.damage.push(format!("{} is damaged or empty", file.display()));
        }
        if log.is_none() {
            self.damage.push(format!("{} is missing", log_file.display()));
        } else if has_copy && copy.is_none() {
            self.damage.push(format!("{} has lost its start", log_file.display()));
        }
        self.list.push(StoredLaunch {
            number,
            first_step: first_step.unwrap_or(u64::MAX),
            description,
        });
        Ok(())
    }

    pub fn described(&self) -> impl DoubleEndedIterator<Item = &Description> + Clone {
        self.list.iter().filter_map(|launch| launch.description.as_ref())
    }

    /// A launch has saved this step, so it began no later. That is news if its description is lost.
    pub fn note_saved_step(&mut self, number: usize, step: u64) {
        let place = self.list.partition_point(|launch| launch.number < number);
        match self.list.get_mut(place).filter(|launch| launch.number == number) {
            Some(launch) if launch.description.is_some() => {}
            Some(launch) => launch.first_step = launch.first_step.min(step),
            None => {
                self.damage
                    .push(format!("{} is missing", names::description_file(number).display()));
                self.list
                    .insert(place, StoredLaunch { number, first_step: step, description: None });
                self.last_number = self.last_number.max(number);
            }
        }
    }

    /// The first step of this launch's that a later one has superseded.
    pub fn end_of(&self, number: usize) -> u64 {
        let later = self.list.iter().rev().take_while(|launch| launch.number > number);
        later.map(|launch| launch.first_step).min().unwrap_or(u64::MAX)
    }
}

fn description_in(log: &mut Reader) -> Result<Option<Vec<u8>>> {
    let Next::Entry { kind, payload, .. } = log.read_next()? else { return Ok(None) };
    Ok(match Entry::parse(kind, payload) {
        Some(Entry::Description(json)) => Some(json.to_vec()),
        _ => None,
    })
}

fn first_step_in(log: &mut Reader) -> Result<Option<u64>> {
    log.seek(0);
    loop {
        match log.read_next()? {
            Next::End => return Ok(None),
            Next::Damaged(_) => {}
            Next::Entry { kind, payload, .. } => {
                if let Some(Entry::Step { number, .. }) = Entry::parse(kind, payload) {
                    return Ok(Some(number));
                }
            }
        }
    }
}

fn refuse_later_format(json: &[u8], path: &Path) -> Result<()> {
    let members: Value = serde_json::from_slice(json).unwrap_or_default();
    match members["format"].as_u64() {
        Some(format) if format > FORMAT => {
            let why =
                format!("its format is {format}, and this Keystep reads those up to {FORMAT}");
            Err(ErrorKind::Format.cannot("read", path, why))
        }
        _ => Ok(()),
    }
}

fn parse(json: &[u8], number: usize, path: &Path) -> Result<Description> {
    let launch: Launch = serde_json::from_slice(json)
        .map_err(|cause| ErrorKind::Format.cannot("read", path, cause))?;
    if launch.run.as_deref().is_some_and(|run| !names::is_id(run)) {
        return Err(ErrorKind::Format.cannot("read", path, "its \"run\" is no id"));
    }
    let config = ConfigText::stored(path.display().to_string(), &launch.config).parse()?;
    launch.frame.responses(&config)?;
    Ok(Description { number, launch, config })
}
