//! The memory that the process may take, how it is divided, and a watch on what it does take.

use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{fs, io, thread};

use rustfs_mimalloc::MiMalloc;

use crate::budget::Memory;

/// The least limit that leaves a calculation room to work.
pub(super) const LEAST_BYTES: usize = 64_000_000;
/// The program, its threads' stacks, and small requests.
const RESTING_BYTES: usize = 16 << 20;
/// Twice what a connection's buffers, a small body and a small reply take, none of which is counted.
const BYTES_A_CONNECTION: usize = 512 << 10;
/// A core fills up to 2 MB of fresh memory in a millisecond.
const WATCH_EVERY: Duration = Duration::from_millis(4);
const IDLE_WATCH_EVERY: Duration = Duration::from_millis(20);
/// With more room than this, the slower watch is enough.
const NEAR_BYTES: usize = 2 << 30;

/// The most bytes that the process may have in memory.
#[derive(Debug, Clone, Copy)]
pub(super) struct Footprint(pub usize);

impl Footprint {
    /// With no `flag`, it is the least of the container's limit, the machine's memory and half the address space.
    pub fn new(flag: Option<usize>) -> Self {
        let found = || [container_limit(Path::new("/")), machine_memory(), address_space()].into_iter().flatten().min();
        Self(flag.or_else(found).unwrap_or(usize::MAX).max(LEAST_BYTES))
    }

    /// What requests may reserve. A fifth is left for what the allocator keeps, and for estimates that fall short.
    pub fn for_requests(self) -> usize {
        self.0 / 5 * 4 - RESTING_BYTES
    }

    /// The largest body that leaves room to begin reading it.
    pub fn for_one_body(self) -> usize {
        (self.for_requests() - RESTING_BYTES) / 4 * 3
    }

    pub fn connections(self) -> usize {
        self.0 / BYTES_A_CONNECTION
    }

    /// Has the allocator give back freed memory: after a while, and at once past half of the limit.
    ///
    /// Not every engine can say beforehand what it will take. So while the process is within a tenth of its limit and
    /// still growing, calculations are stopped, the youngest first. This needs Linux.
    pub fn watch(self, memory: &Arc<Memory>) -> io::Result<()> {
        let (memory, half, mark) = (Arc::downgrade(memory), self.0 / 2, self.0 / 10 * 9);
        let watch = move || {
            let mut before = 0;
            while let Some((memory, mut resident)) = Weak::upgrade(&memory).zip(resident_bytes()) {
                MiMalloc::collect(resident > half);
                if resident > mark {
                    resident = resident_bytes().unwrap_or(resident);
                }
                if resident > mark.max(before) && memory.shed() {
                    tracing::warn!(resident, "memory is short, and a calculation was stopped");
                }
                before = resident;
                let is_near = memory.reserved() > 0 && self.0.saturating_sub(resident) < NEAR_BYTES;
                thread::sleep(if is_near { WATCH_EVERY } else { IDLE_WATCH_EVERY });
            }
        };
        thread::Builder::new().name("memory".into()).spawn(watch).map(drop)
    }
}

/// The least limit of this process's control groups and those above them, in version 2 or 1. Within a container the
/// group's own path may not be mounted, and then the limit is at the top.
fn container_limit(root: &Path) -> Option<usize> {
    let groups = fs::read_to_string(root.join("proc/self/cgroup")).ok()?;
    let limit = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
        let (mount, file) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max"),
            _ if controllers.split(',').any(|it| it == "memory") => ("sys/fs/cgroup/memory", "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| fs::read_to_string(root.join(mount).join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(path).ancestors().filter_map(read).min()
    };
    groups.lines().filter_map(limit).min()
}

fn machine_memory() -> Option<usize> {
    kilobytes("/proc/meminfo", "MemTotal:")
}

pub(super) fn resident_bytes() -> Option<usize> {
    kilobytes("/proc/self/status", "VmRSS:")
}

/// The bytes that a line such as `MemTotal: 8 kB` gives.
fn kilobytes(file: &str, label: &str) -> Option<usize> {
    let text = fs::read_to_string(file).ok()?;
    text.split_once(label)?.1.split_whitespace().next()?.parse::<usize>().ok()?.checked_mul(1024)
}

/// Under `ulimit -v` or `-d`, stacks and lists with room to grow count in full.
#[cfg(unix)]
fn address_space() -> Option<usize> {
    use rustix::process::{Resource, getrlimit};
    let limits = [Resource::As, Resource::Data].into_iter().filter_map(|resource| getrlimit(resource).current);
    usize::try_from(limits.min()? / 2).ok()
}

#[cfg(not(unix))]
fn address_space() -> Option<usize> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit_among(name: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = std::env::temp_dir().join(format!("lundberg-{}-{name}", std::process::id()));
        for (path, text) in files {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), text).unwrap();
        }
        let limit = container_limit(&root);
        fs::remove_dir_all(root).unwrap();
        limit
    }

    #[test]
    fn the_least_limit_of_a_group_and_those_above_it_holds() {
        let groups = "proc/self/cgroup";
        let nested = [
            (groups, "0::/pod/app\n"),
            ("sys/fs/cgroup/pod/app/memory.max", "max\n"),
            ("sys/fs/cgroup/pod/memory.max", "300000000\n"),
            ("sys/fs/cgroup/other/memory.max", "1\n"),
        ];
        assert_eq!(limit_among("nested", &nested), Some(300_000_000));
        let old =
            [(groups, "5:cpu:/\n4:memory:/docker/1\n0::/\n"), ("sys/fs/cgroup/memory/memory.limit_in_bytes", "7\n")];
        assert_eq!(limit_among("old", &old), Some(7));
        assert_eq!(limit_among("none", &[(groups, "0::/\n"), ("sys/fs/cgroup/memory.max", "max\n")]), None);
    }
}
