//! How much memory the process may still take.

use std::fs;
use std::path::Path;

use super::FALLBACK;

/// The least of what the machine has free, what the control groups allow and what `ulimit -v`
/// leaves, in bytes. Only Linux has the files that tell.
pub(crate) fn available_memory() -> usize {
    available(&|path| fs::read_to_string(path).ok())
}

fn available(read: &dyn Fn(&Path) -> Option<String>) -> usize {
    let number = |path: &Path, label: &str| -> Option<usize> {
        let text = read(path)?;
        text.lines()
            .find_map(|line| line.strip_prefix(label)?.split_whitespace().next()?.parse().ok())
    };
    let kibibytes = |path: &str, label| Some(number(path.as_ref(), label)?.saturating_mul(1024));
    let mut least = kibibytes("/proc/meminfo", "MemAvailable:").unwrap_or(FALLBACK);
    let mut limit = |limit: Option<usize>, used: Option<usize>| {
        least = least.min(limit.unwrap_or(usize::MAX).saturating_sub(used.unwrap_or(0)));
    };
    let address_space = number("/proc/self/limits".as_ref(), "Max address space");
    limit(address_space, kibibytes("/proc/self/status", "VmSize:"));
    for line in read("/proc/self/cgroup".as_ref()).unwrap_or_default().lines() {
        // A group's page cache can be reclaimed, so only its anonymous memory counts as used.
        let (root, file, used, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", "anon ", group),
            [_, "memory", group] => {
                ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ", group)
            }
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = Path::new(root).join(group);
            limit(number(&folder.join(file), ""), number(&folder.join("memory.stat"), used));
        }
    }
    least
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_decides() {
        let files = [
            ("/proc/self/cgroup", "0::/jobs/one\n"),
            ("/sys/fs/cgroup/jobs/one/memory.max", "max\n"),
            ("/sys/fs/cgroup/jobs/memory.stat", "anon_thp 9\nanon 1000\nfile 4000\n"),
            ("/proc/self/status", "VmSize:\t 2 kB\n"),
            ("/proc/meminfo", "MemTotal: 99 kB\nMemAvailable: 8 kB\n"),
            ("/sys/fs/cgroup/jobs/memory.max", "6000\n"),
            ("/proc/self/limits", "Max address space  3048  unlimited  bytes\n"),
        ];
        for (known, expected) in [(4, FALLBACK), (5, 8192), (6, 5000), (7, 1000)] {
            let read = |path: &Path| {
                files[..known].iter().find(|file| path == file.0).map(|file| file.1.into())
            };
            assert_eq!(available(&read), expected);
        }
    }
}
