package safefile

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// A destination is where a name leads.
type destination struct {
	path     string      // with the symbolic links followed
	existing fs.FileInfo // nil for a new file
	standard *os.File    // standard output or standard error, if that goes here
}

var errNotWritable = errors.New("that descriptor is not open for writing")

func locate(name string) (d destination, err error) {
	// The system's own look-up comes first, as it knows which links may be followed.
	if d.existing, err = os.Stat(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return d, err
	}
	if d.path, err = follow(name); err != nil {
		return d, err
	}
	if isDescriptor(d.path) && (d.existing == nil || !writable(d.path)) {
		return d, errNotWritable
	}
	for _, f := range []*os.File{os.Stderr, os.Stdout} {
		if info, err := f.Stat(); err == nil && os.SameFile(info, d.existing) && info.Mode()&fs.ModeCharDevice == 0 {
			d.standard = f
		}
	}
	return d, nil
}

// mostLinks is well above what any system follows, so only links that change meanwhile reach it.
const mostLinks = 255

// follow returns the name at the end of a chain of symbolic links, which need not exist.
// It stops at a descriptor, whose link only tells what was once opened.
func follow(name string) (string, error) {
	for range mostLinks {
		// Split, unlike Dir, does not cancel ".." against a folder that may be a link.
		dir, base := filepath.Split(name)
		dir, err := filepath.EvalSymlinks(cmp.Or(dir, "."))
		if err != nil {
			return "", err
		}
		name = filepath.Join(dir, base)
		link, err := os.Readlink(name)
		if err != nil || isDescriptor(name) {
			return name, nil
		}
		if name = link; !filepath.IsAbs(link) {
			name = dir + string(filepath.Separator) + link
		}
	}
	return "", errors.New("too many levels of symbolic links")
}

// descriptorFolder returns the absolute name of the folder that holds name, if that is a
// process's list of descriptors, or else "".
func descriptorFolder(name string) string {
	dir := filepath.Dir(name)
	if here, err := os.Getwd(); err == nil && !filepath.IsAbs(dir) {
		dir, _ = filepath.EvalSymlinks(here + string(filepath.Separator) + dir)
	}
	for _, pattern := range []string{"/dev/fd", "/proc/[0-9]*/fd", "/proc/[0-9]*/task/[0-9]*/fd"} {
		if match, _ := filepath.Match(pattern, dir); match {
			return dir
		}
	}
	return ""
}

func isDescriptor(name string) bool { return descriptorFolder(name) != "" }

// isOwnDescriptor reports whether name is a descriptor of this process, not of another.
func isOwnDescriptor(name string) bool {
	dir := descriptorFolder(name)
	self, err := filepath.EvalSymlinks("/proc/self")
	return dir == "/dev/fd" || err == nil && strings.HasPrefix(dir, self+"/")
}

func (d destination) isStream() bool {
	return d.existing != nil && !d.existing.IsDir() && (!d.existing.Mode().IsRegular() || d.standard != nil || isDescriptor(d.path))
}

// stream writes through the descriptor that the process has already, if there is one. Opening
// its file anew would keep a position of its own, and one writer would overwrite the other.
func (d destination) stream(name string, fill func(io.Writer) error) (err error) {
	if d.standard != nil {
		return fill(namedWriter{d.standard, name})
	}
	var f *os.File
	if isOwnDescriptor(d.path) {
		f, err = duplicate(d.path)
	} else {
		f, err = os.OpenFile(name, os.O_WRONLY|os.O_APPEND, 0)
	}
	if err != nil {
		return describe(name, err)
	}
	defer f.Close()
	if err := fill(namedWriter{f, name}); err != nil {
		return err
	}
	return describe(name, f.Close())
}
