// Package safefile writes a file whole or not at all.
package safefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// Write calls fill on a temporary file beside name, and renames that into place if all
// went well. Otherwise it leaves an existing file as it was.
//
// It follows symbolic links, also to a file that does not exist yet, and keeps an existing
// file's owner, group and permissions. Where no new file can have that owner, the finished
// contents are copied into the old one. Otherwise its other hard links keep the old contents.
//
// A device, a pipe, an open descriptor such as /dev/fd/3, and the file that standard output
// or standard error goes to are streams: Write adds to them as fill proceeds.
func Write(name string, fill func(io.Writer) error) error {
	d, err := locate(name)
	if err != nil {
		return describe(name, err)
	}
	if d.isStream() {
		return d.stream(name, fill)
	}
	t, err := d.temporary()
	if err != nil {
		return describe(name, err)
	}
	defer t.discard()
	if err := fill(namedWriter{t.file, name}); err != nil {
		return err
	}
	return describe(name, t.commit(d))
}

// Check returns the error that Write would meet in opening name, and changes nothing.
func Check(name string) error {
	d, err := locate(name)
	if err != nil || d.isStream() {
		return describe(name, err) // opening a pipe would block, and closing it would end its reader
	}
	t, err := d.temporary()
	if err == nil {
		t.discard()
	}
	return describe(name, err)
}

// Same reports whether two names lead to one file, which need not exist yet.
func Same(a, b string) bool {
	endA, errA := follow(a)
	endB, errB := follow(b)
	return sameExisting(a, b) ||
		errA == nil && errB == nil && filepath.Base(endA) == filepath.Base(endB) && sameExisting(filepath.Dir(endA), filepath.Dir(endB))
}

func sameExisting(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// A draft is the temporary file.
type draft struct {
	file  *os.File
	owned bool // as the file that it replaces
	keep  bool // it is the only whole copy
}

func (d destination) temporary() (*draft, error) {
	mode := fs.FileMode(0o666)
	if d.existing != nil {
		// A rename would replace a read-only file without complaint.
		f, err := os.OpenFile(d.path, os.O_WRONLY, 0)
		if err != nil {
			return nil, err
		}
		f.Close()
		mode = d.existing.Mode() & 0o600 // until it has the right group, it is private
	}
	name := filepath.Join(filepath.Dir(d.path), fmt.Sprintf(".kere-%016x.tmp", rand.Uint64()))
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return nil, err
	}
	t := &draft{file: f, owned: d.existing == nil || copyOwner(f, d.existing)}
	if d.existing != nil && t.owned {
		_ = f.Chmod(d.existing.Mode().Perm()) // some file systems have no permissions
	}
	return t, nil
}

func (t *draft) discard() {
	if t.file.Close(); !t.keep {
		os.Remove(t.file.Name())
	}
}

func (t *draft) commit(d destination) error {
	if err := t.file.Sync(); err != nil {
		return err
	}
	if !t.owned {
		return t.copyInto(d.path)
	}
	if err := t.file.Close(); err != nil {
		return err
	}
	return os.Rename(t.file.Name(), d.path)
}

// copyInto overwrites a file in place. It writes the part beyond the old end first, so that a
// full disk shows while the old contents are still whole.
func (t *draft) copyInto(name string) error {
	f, err := os.OpenFile(name, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	oldSize, errOld := f.Seek(0, io.SeekEnd)
	size, errNew := t.file.Seek(0, io.SeekEnd)
	if err := errors.Join(errOld, errNew); err != nil {
		return err
	}
	copyPart := func(from, to int64) error {
		_, err := io.Copy(io.NewOffsetWriter(f, from), io.NewSectionReader(t.file, from, to-from))
		return errors.Join(err, f.Sync())
	}
	shared := min(oldSize, size)
	if err := copyPart(shared, size); err != nil {
		return errors.Join(err, f.Truncate(oldSize))
	}
	if err := errors.Join(copyPart(0, shared), f.Truncate(size), f.Close()); err != nil {
		t.keep = true
		return fmt.Errorf("%v; the new contents are in %s", err, t.file.Name())
	}
	return nil
}

type namedWriter struct {
	file *os.File
	name string
}

func (w namedWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	return n, describe(w.name, err)
}

// describe names the user's file, not the temporary one.
func describe(name string, err error) error {
	if err == nil {
		return nil
	}
	var pathErr *fs.PathError
	var renameErr *os.LinkError
	if errors.As(err, &pathErr) {
		err = pathErr.Err
	} else if errors.As(err, &renameErr) {
		err = renameErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", name, err)
}
