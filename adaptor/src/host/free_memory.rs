//! What Linux says of the memory that is free on the node, and in the job's control groups.

use std::fs::read_to_string;
use std::path::Path;

/// The folder that has `proc` and `sys`.
pub(super) struct System<'a>(&'a Path);

/// The files in which one version of the control groups keeps its memory limits.
struct Groups {
    /// The controller's name in `/proc/self/cgroup`, where version 2 has none.
    controller: &'static str,
    root: &'static str,
    /// Files. Above `memory.high` a job is not killed, but slowed to a crawl.
    limits: &'static [&'static str],
    /// Lines of `memory.stat`, for what the kernel cannot drop as it drops cached files. Shared
    /// memory has MPI's buffers and windows, and the files in `/dev/shm`.
    used: [&'static str; 2],
}

const VERSIONS: [Groups; 2] = [
    Groups {
        controller: "memory",
        root: "sys/fs/cgroup/memory",
        limits: &["memory.limit_in_bytes"],
        used: ["total_rss ", "total_shmem "],
    },
    Groups {
        controller: "",
        root: "sys/fs/cgroup",
        limits: &["memory.max", "memory.high"],
        used: ["anon ", "shmem "],
    },
];

impl System<'_> {
    pub fn this() -> Self {
        Self(Path::new("/"))
    }

    /// The free bytes, for all processes of the job on this node together.
    pub fn free(&self) -> Option<u64> {
        let on_node = self.kilobytes_in("proc/meminfo", "MemAvailable:");
        let in_groups = VERSIONS.iter().map(|groups| self.free_in(groups));
        in_groups.chain([on_node, self.free_to_commit()]).flatten().min()
    }

    /// The bytes in one line of `/proc/self/status`.
    pub fn used_by_process(&self, key: &str) -> Option<u64> {
        self.kilobytes_in("proc/self/status", key)
    }

    /// Where the node never overcommits, an allocation fails while pages are still free.
    fn free_to_commit(&self) -> Option<u64> {
        const NEVER: u64 = 2;
        if number_in(&self.0.join("proc/sys/vm/overcommit_memory"), "")? != NEVER {
            return None;
        }
        let limit = self.kilobytes_in("proc/meminfo", "CommitLimit:")?;
        Some(limit.saturating_sub(self.kilobytes_in("proc/meminfo", "Committed_AS:")?))
    }

    /// A batch system limits a job through its control group, or one above that.
    fn free_in(&self, groups: &Groups) -> Option<u64> {
        let memberships = read_to_string(self.0.join("proc/self/cgroup")).ok()?;
        let own = memberships.lines().find_map(|line| {
            let (controllers, path) = line.split_once(':')?.1.split_once(":/")?;
            controllers.split(',').any(|name| name == groups.controller).then_some(path)
        })?;
        let root = self.0.join(groups.root);
        Path::new(own).ancestors().filter_map(|group| groups.free_in(&root.join(group))).min()
    }

    /// Returns bytes.
    fn kilobytes_in(&self, file: &str, key: &str) -> Option<u64> {
        Some(number_in(&self.0.join(file), key)? * 1024)
    }
}

impl Groups {
    /// Nothing for a group without a limit, whose files say "max".
    fn free_in(&self, group: &Path) -> Option<u64> {
        let limit = self.limits.iter().filter_map(|file| number_in(&group.join(file), "")).min()?;
        let used = self.used.iter().filter_map(|key| number_in(&group.join("memory.stat"), key));
        Some(limit.saturating_sub(used.sum()))
    }
}

/// The first one on the line that starts with `key`.
fn number_in(file: &Path, key: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const NODE: (&str, &str) =
        ("proc/meminfo", "MemAvailable: 1000 kB\nCommitLimit: 900 kB\nCommitted_AS: 700 kB\n");

    fn free_with(files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        System(root.path()).free()
    }

    #[test]
    fn the_node_counts_where_no_group_has_a_limit() {
        let mode = "proc/sys/vm/overcommit_memory";
        assert_eq!(free_with(&[]), None);
        assert_eq!(free_with(&[NODE, (mode, "0\n")]), Some(1000 * 1024));
        assert_eq!(free_with(&[NODE, (mode, "2\n")]), Some(200 * 1024));
    }

    #[test]
    fn version_2_has_two_limits_and_counts_shared_memory() {
        let free = |max, high| {
            free_with(&[
                NODE,
                ("proc/self/cgroup", "0::/job/task\n"),
                ("sys/fs/cgroup/job/task/memory.max", "max\n"),
                ("sys/fs/cgroup/job/memory.max", max),
                ("sys/fs/cgroup/job/memory.high", high),
                ("sys/fs/cgroup/job/memory.stat", "anon_thp 7\nanon 100\nfile 800\nshmem 20\n"),
            ])
        };
        assert_eq!(free("9000\n", "max\n"), Some(8880));
        assert_eq!(free("9000\n", "5000\n"), Some(4880));
        assert_eq!(free("max\n", "110\n"), Some(0));
        assert_eq!(free("max\n", "max\n"), Some(1000 * 1024));
    }

    #[test]
    fn version_1_counts_shared_memory_also_in_a_container_that_sees_only_its_own_group() {
        for group in ["sys/fs/cgroup/memory/slurm/job", "sys/fs/cgroup/memory"] {
            let stat = "rss 1\nshmem 1\ntotal_cache 800\ntotal_rss 100\ntotal_shmem 20\n";
            let free = free_with(&[
                NODE,
                ("proc/self/cgroup", "5:cpu:/other\n4:hugetlb,memory:/slurm/job/step\n0::/\n"),
                (&format!("{group}/memory.limit_in_bytes"), "9000\n"),
                (&format!("{group}/memory.stat"), stat),
            ]);
            assert_eq!(free, Some(8880));
        }
    }
}
