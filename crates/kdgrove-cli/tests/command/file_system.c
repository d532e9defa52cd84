// A stand-in for troubled file systems, which tests load with LD_PRELOAD. The environment sets it up:
//
//   FAIL_<call>=E     every such call fails with the error number E
//   FAIL_<call>=E,N   only the Nth does, and "injected" is printed on standard error
//   PAUSE_<call>=F    each such call creates the file F, and waits until it is gone
//   NO_PROC=1         /proc is not mounted
//   REMOTE=1          files are on SMB: a mapping raises SIGBUS, and a lock keeps other descriptors
//                     of the process from reading
//
// The calls are write, fsync, fsync_folder, rename, rename_reply (which renames and then fails),
// linkat, tmpfile, flock, fchmod, fchown and pread.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))
#define FAILS(call) ({ static int count; fails(getenv("FAIL_" #call), getenv("PAUSE_" #call), &count); })

static int fails(const char *fault, const char *pause, int *count) {
    if (pause) {
        close(creat(pause, 0666));
        while (access(pause, F_OK) == 0) usleep(1000);
    }
    int error, nth = 0;
    if (!fault || sscanf(fault, "%d,%d", &error, &nth) < 1) return 0;
    if (nth) {
        if (__atomic_add_fetch(count, 1, __ATOMIC_SEQ_CST) != nth) return 0;
        fputs("injected\n", stderr);
    }
    errno = error;
    return 1;
}

static struct stat status_of(int fd) {
    struct stat status = {0};
    fstat(fd, &status);
    return status;
}

static int is_hidden(const char *path) {
    if (!getenv("NO_PROC") || strncmp(path, "/proc/", 6) != 0) return 0;
    errno = ENOENT;
    return 1;
}

ssize_t write(int fd, const void *bytes, size_t len) {
    return fd > 2 && S_ISREG(status_of(fd).st_mode) && FAILS(write) ? -1 : REAL(write)(fd, bytes, len);
}

int fsync(int fd) {
    return (S_ISDIR(status_of(fd).st_mode) ? FAILS(fsync_folder) : FAILS(fsync)) ? -1 : REAL(fsync)(fd);
}

int rename(const char *from, const char *to) {
    return FAILS(rename) || REAL(rename)(from, to) != 0 || FAILS(rename_reply) ? -1 : 0;
}

int linkat(int from_folder, const char *from, int to_folder, const char *to, int flags) {
    return is_hidden(from) || FAILS(linkat) ? -1 : REAL(linkat)(from_folder, from, to_folder, to, flags);
}

int statx(int folder, const char *path, int flags, unsigned mask, struct statx *status) {
    // Rust probes for this call with a null path, which the header says cannot be.
    const char *volatile given = path;
    return given && is_hidden(given) ? -1 : REAL(statx)(folder, path, flags, mask, status);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int is_unnamed = (flags & O_TMPFILE) == O_TMPFILE;
    mode_t mode = is_unnamed || flags & O_CREAT ? va_arg(rest, mode_t) : 0;
    va_end(rest);
    return is_unnamed && FAILS(tmpfile) ? -1 : REAL(open64)(path, flags, mode);
}

int fchmod(int fd, mode_t mode) {
    return FAILS(fchmod) ? -1 : REAL(fchmod)(fd, mode);
}

int fchown(int fd, uid_t owner, gid_t group) {
    return FAILS(fchown) ? -1 : REAL(fchown)(fd, owner, group);
}

static int locked = -1;

int flock(int fd, int operation) {
    if (FAILS(flock)) return -1;
    locked = operation & LOCK_UN ? -1 : fd;
    return REAL(flock)(fd, operation);
}

ssize_t pread64(int fd, void *bytes, size_t len, off64_t offset) {
    if (getenv("REMOTE") && locked >= 0 && fd != locked && status_of(fd).st_ino == status_of(locked).st_ino) {
        errno = EACCES;
        return -1;
    }
    return FAILS(pread) ? -1 : REAL(pread64)(fd, bytes, len, offset);
}

int fstatfs(int fd, struct statfs *status) {
    int outcome = REAL(fstatfs)(fd, status);
    if (getenv("REMOTE")) status->f_type = 0xfe534d42;
    return outcome;
}

void *mmap64(void *address, size_t len, int protection, int flags, int fd, off64_t offset) {
    // Every page of an empty file is beyond its end.
    if (getenv("REMOTE") && fd >= 0) fd = memfd_create("empty", 0);
    return REAL(mmap64)(address, len, protection, flags, fd, offset);
}
