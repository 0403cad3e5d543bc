//go:build unix

package safefile

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
)

// copyOwner gives f the owner and group of old, and reports whether it has them.
func copyOwner(f *os.File, old fs.FileInfo) bool {
	info, err := f.Stat()
	if err != nil {
		return false
	}
	have, want := info.Sys().(*syscall.Stat_t), old.Sys().(*syscall.Stat_t)
	return have.Uid == want.Uid && have.Gid == want.Gid || f.Chown(int(want.Uid), int(want.Gid)) == nil
}

func number(descriptor string) int {
	n, err := strconv.Atoi(filepath.Base(descriptor))
	if err != nil {
		return -1
	}
	return n
}

// writable reports whether a descriptor was opened for writing.
func writable(descriptor string) bool {
	if !isOwnDescriptor(descriptor) {
		link, err := os.Lstat(descriptor) // its permissions show how it was opened
		return err == nil && link.Mode()&0o200 != 0
	}
	var stat syscall.Stat_t
	if syscall.Fstat(number(descriptor), &stat) != nil || stat.Mode&syscall.S_IFMT == 0 { // the runtime's own pollers have no type
		return false
	}
	if stat.Mode&syscall.S_IFMT == syscall.S_IFSOCK { // it would send an empty message
		return true
	}
	// Package syscall has no fcntl to ask with, but a write of nothing checks the same.
	_, err := syscall.Write(number(descriptor), nil)
	return err != syscall.EBADF
}

func duplicate(descriptor string) (*os.File, error) {
	syscall.ForkLock.RLock() // so that no child process inherits the copy
	defer syscall.ForkLock.RUnlock()
	fd, err := syscall.Dup(number(descriptor))
	if err != nil {
		return nil, err
	}
	syscall.CloseOnExec(fd)
	return os.NewFile(uintptr(fd), descriptor), nil
}
