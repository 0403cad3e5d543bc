//go:build unix

package safefile

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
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
	var stat unix.Stat_t
	flags, err := unix.FcntlInt(uintptr(number(descriptor)), unix.F_GETFL, 0)
	return err == nil && flags&unix.O_ACCMODE != unix.O_RDONLY &&
		unix.Fstat(number(descriptor), &stat) == nil && stat.Mode&unix.S_IFMT != 0 // the runtime's own pollers have no type
}

func duplicate(descriptor string) (*os.File, error) {
	syscall.ForkLock.RLock() // so that no child process inherits the copy
	defer syscall.ForkLock.RUnlock()
	fd, err := unix.Dup(number(descriptor))
	if err != nil {
		return nil, err
	}
	unix.CloseOnExec(fd)
	return os.NewFile(uintptr(fd), descriptor), nil
}
