//! Several processes, joined by MPI.

use crate::Result;
use inla_runtime::inference::{Channel, Membership, cannot_join};
use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Root};
use std::fmt;
use std::sync::Arc;

/// MPI counts in 32 bits, so a longer message goes in pieces.
const PIECE: usize = 1 << 30;

/// Spreads fits and cross-validation over the processes that `mpirun` or Slurm has started.
///
/// The [manual](crate::manual::cluster) has a job script, and says what is shared.
///
/// ```no_run
/// let cluster = inla::Cluster::join()?;
/// println!("rank {} of {}", cluster.rank(), cluster.ranks());
/// # inla::Result::Ok(())
/// ```
#[must_use = "the ranks part when this is dropped; keep it, as in `let _cluster = Cluster::join()?;`"]
pub struct Cluster {
    // Fields are dropped in order, and the ranks must take leave of each other before MPI ends.
    _membership: Membership,
    _universe: Universe,
    world: World,
}

impl Cluster {
    /// Joins the other ranks, for as long as the result lives. A program can do this once. Started by itself, it is
    /// the only rank.
    pub fn join() -> Result<Self> {
        let Some((universe, threading)) = mpi::initialize_with_threading(Threading::Serialized) else {
            return Err(cannot_join("MPI has been started before; join once, at the top of `main`"));
        };
        if threading < Threading::Serialized {
            return Err(cannot_join("this MPI was built without support for threads; load one that has it"));
        }
        let communicator = universe.world();
        let world = World { rank: communicator.rank() as usize, ranks: communicator.size() as usize };
        Ok(Self { _membership: Membership::new(Arc::new(world)), _universe: universe, world })
    }

    /// This process's number, from 0. All ranks get every result, so let rank 0 print and save them.
    pub fn rank(&self) -> usize {
        self.world.rank
    }

    /// The number of processes.
    pub fn ranks(&self) -> usize {
        self.world.ranks
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cluster").field("rank", &self.rank()).field("ranks", &self.ranks()).finish()
    }
}

#[derive(Clone, Copy)]
struct World {
    rank: usize,
    ranks: usize,
}

impl Channel for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn ranks(&self) -> usize {
        self.ranks
    }

    fn exchange(&self, mut own: Vec<u8>) -> Vec<Vec<u8>> {
        let world = SimpleCommunicator::world();
        let mut lengths = vec![0u64; self.ranks];
        world.all_gather_into(&(own.len() as u64), &mut lengths[..]);
        let from_rank = |(rank, length): (usize, u64)| {
            let mut bytes = if rank == self.rank { std::mem::take(&mut own) } else { vec![0; length as usize] };
            for piece in bytes.chunks_mut(PIECE) {
                world.process_at_rank(rank as i32).broadcast_into(piece);
            }
            bytes
        };
        lengths.into_iter().enumerate().map(from_rank).collect()
    }
}
