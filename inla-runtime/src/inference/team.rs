//! Shares jobs among processes that all run the same program.
//!
//! At each step every rank sends one message and reads everyone's, so all draw the same conclusion from it. A rank
//! that fails or ends says so in place of its next message, and no rank is left waiting.

use crate::base::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

/// How ranks reach each other.
pub trait Channel: Send + Sync {
    fn rank(&self) -> usize;
    fn ranks(&self) -> usize;
    /// Returns what each rank has passed, in their order, once all have.
    fn exchange(&self, own: Vec<u8>) -> Vec<Vec<u8>>;
}

thread_local! {
    static JOINED: RefCell<Option<Arc<dyn Channel>>> = const { RefCell::new(None) };
}

/// While it lives, the fits and folds that this thread asks for are shared. Its end waits for every rank's.
pub struct Membership {
    channel: Arc<dyn Channel>,
    stays_on_its_thread: PhantomData<Rc<()>>,
}

impl Membership {
    pub fn new(channel: Arc<dyn Channel>) -> Self {
        JOINED.set(Some(channel.clone()));
        Self { channel, stays_on_its_thread: PhantomData }
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        JOINED.set(None);
        while !exchange(&*self.channel, &Step::Leaving, &[]).iter().all(|message| message.step == Step::Leaving) {}
    }
}

pub fn cannot_join(cause: &str) -> Error {
    Error::new(ErrorKind::Argument, format!("cannot join the other ranks: {cause}"))
}

#[derive(PartialEq, Serialize, Deserialize)]
enum Step {
    /// Each has computed the same, and this is its checksum.
    Alike(u32),
    /// Its share of this many jobs follows.
    Share(usize),
    Done,
    Failed(#[serde(with = "SentKind")] ErrorKind, String),
    Leaving,
    Unreadable,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ErrorKind")]
enum SentKind {
    Data,
    Argument,
    Geometry,
    Numerical,
    Undefined,
    TooLarge,
    Io,
    Format,
    Cancelled,
}

struct Message {
    step: Step,
    content: Vec<u8>,
}

fn encoded(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("numbers can be written to memory");
    bytes
}

fn exchange(channel: &dyn Channel, step: &Step, content: &[u8]) -> Vec<Message> {
    let read = |bytes: Vec<u8>| {
        let mut content = &bytes[..];
        let step = ciborium::from_reader(&mut content).unwrap_or(Step::Unreadable);
        Message { step, content: content.to_vec() }
    };
    channel.exchange([&encoded(step), content].concat()).into_iter().map(read).collect()
}

fn out_of_step(rank: usize) -> Error {
    let message = format!(
        "ranks 0 and {rank} are not doing the same: every rank must ask for the same fits and folds in the same order, \
         with the same data, options and build, on the same kind of processor"
    );
    Error::new(ErrorKind::Argument, message)
}

fn objection(messages: &[Message]) -> Option<Error> {
    let steps = || messages.iter().map(|message| &message.step);
    let failure = steps().find_map(|step| match step {
        Step::Failed(kind, message) => Some(Error::new(*kind, message)),
        _ => None,
    });
    let absence = steps().position(|step| *step == Step::Leaving).map(|rank| {
        let message = format!(
            "rank {rank} has ended, or dropped its `Cluster`; see its output for the cause. Every rank must take part in \
             every fit and in every cross-validation by folds"
        );
        Error::new(ErrorKind::Cancelled, message)
    });
    failure.or(absence).or_else(|| steps().position(|step| *step != messages[0].step).map(out_of_step))
}

/// The ranks that work on one task. By default this process is alone.
#[derive(Clone, Default)]
pub(crate) struct Team(Option<Arc<Link>>);

struct Link {
    channel: Arc<dyn Channel>,
    /// The error that all ranks know of. Nothing is sent after it, even if a caller overlooks it.
    ending: OnceLock<Error>,
}

impl Link {
    fn take(&self, step: &Step, content: &[u8]) -> Result<Vec<Message>> {
        if let Some(error) = self.ending.get() {
            return Err(error.clone());
        }
        let messages = exchange(&*self.channel, step, content);
        match objection(&messages) {
            Some(error) => Err(self.ending.get_or_init(|| error).clone()),
            None => Ok(messages),
        }
    }

    /// Passes on a success, and makes a failure everyone's.
    fn or_end<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| self.take(&Step::Failed(error.kind(), error.to_string()), &[]).err().unwrap_or(error))
    }

    fn check_alike(&self, value: &impl Serialize) -> Result<()> {
        self.take(&Step::Alike(crc32fast::hash(&encoded(value))), &[]).map(drop)
    }
}

impl Team {
    /// Does some work with the ranks that this thread has joined, if any. `task` tells it from other work.
    pub fn together<T>(task: &impl Serialize, work: impl FnOnce(Self) -> Result<T>) -> Result<T> {
        let Some(channel) = JOINED.with_borrow(Clone::clone).filter(|channel| channel.ranks() > 1) else {
            return work(Self::default());
        };
        let link = Arc::new(Link { channel, ending: OnceLock::new() });
        link.check_alike(task)?;
        let result = link.or_end(work(Self(Some(link.clone()))))?;
        link.take(&Step::Done, &[]).map(|_| result)
    }

    /// Fails on all ranks unless they have the same value.
    pub fn check_alike<T: Serialize>(&self, value: impl FnOnce() -> T) -> Result<()> {
        self.0.as_ref().map_or(Ok(()), |link| link.check_alike(&value()))
    }

    pub fn is_first(&self) -> bool {
        self.0.as_ref().is_none_or(|link| link.channel.rank() == 0)
    }

    /// The results of the jobs below `count`, of which `work` does those that it is given. A single job is done by
    /// every rank, which shows whether they agree.
    pub fn share<T: Serialize + DeserializeOwned>(
        &self,
        count: usize,
        work: impl FnOnce(&[usize]) -> Result<Vec<T>>,
    ) -> Result<Vec<T>> {
        let Some(link) = &self.0 else { return work(&Vec::from_iter(0..count)) };
        if count == 1 {
            let results = link.or_end(work(&[0]))?;
            return link.check_alike(&results).map(|()| results);
        }
        let ranks = link.channel.ranks();
        let own = link.or_end(work(&Vec::from_iter((link.channel.rank()..count).step_by(ranks))))?;
        let messages = link.take(&Step::Share(count), &encoded(&own))?;
        let read = |message: Message| ciborium::from_reader::<Vec<T>, _>(&message.content[..]).unwrap_or_default();
        let mut shares: Vec<_> = messages.into_iter().map(|message| read(message).into_iter()).collect();
        link.or_end((0..count).map(|job| shares[job % ranks].next().ok_or_else(|| out_of_step(job % ranks))).collect())
    }
}
