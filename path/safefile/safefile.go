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
	"strings"
)

// Write calls fill on a temporary file beside name, and renames that into place if all
// went well. Otherwise it leaves an existing file as it was. It follows a symbolic link,
// keeps an existing file's permissions, and writes straight to a device or a pipe.
func Write(name string, fill func(io.Writer) error) error {
	f, target, err := open(name)
	if err != nil {
		return err
	}
	temporary := target != ""
	if temporary {
		defer os.Remove(f.Name())
	}
	defer f.Close()
	if err := fill(namedWriter{f, name}); err != nil {
		return err
	}
	if !temporary {
		return describe(name, f.Close())
	}
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return describe(name, err)
	}
	return describe(name, os.Rename(f.Name(), target))
}

// Check returns the error that Write would meet in opening name, and changes nothing.
func Check(name string) error {
	if isStream(name) {
		return nil // opening a pipe would block, and closing it would end its reader
	}
	f, _, err := open(name)
	if err != nil {
		return err
	}
	f.Close()
	return os.Remove(f.Name())
}

func isStream(name string) bool {
	info, err := os.Stat(name)
	return err == nil && !info.IsDir() &&
		(!info.Mode().IsRegular() || name == "/dev/stdout" || name == "/dev/stderr" || strings.HasPrefix(name, "/dev/fd/"))
}

// open returns a temporary file and the name it is to take, or a stream and "".
func open(name string) (f *os.File, target string, err error) {
	if isStream(name) {
		f, err = os.OpenFile(name, os.O_WRONLY|os.O_APPEND, 0)
		return f, "", describe(name, err)
	}
	if target, err = filepath.EvalSymlinks(name); err != nil {
		target = name
	}
	existing, err := os.Stat(target)
	if err == nil {
		// A rename would replace a read-only file without complaint.
		if f, err = os.OpenFile(target, os.O_WRONLY, 0); err == nil {
			f.Close()
		}
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, "", describe(name, err)
	}
	temporary := filepath.Join(filepath.Dir(target), fmt.Sprintf(".kere-%016x.tmp", rand.Uint64()))
	if f, err = os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666); err != nil {
		return nil, "", describe(name, err)
	}
	if existing != nil {
		_ = f.Chmod(existing.Mode().Perm()) // some file systems have no permissions
	}
	return f, target, nil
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
	if errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write %s: %w", name, err)
}
