package safefile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func writing(text string, failure error) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return errors.Join(err, failure)
	}
}

func TestAFailedWriteLeavesTheOldFileAndNothingElse(t *testing.T) {
	dir := t.TempDir()
	name := filepath.Join(dir, "out")
	if err := errors.Join(Write(name, writing("old", nil)), Check(name)); err != nil {
		t.Fatal(err)
	}
	if err := Write(name, writing("new", io.ErrShortWrite)); !errors.Is(err, io.ErrShortWrite) {
		t.Errorf("got %v", err)
	}
	text, _ := os.ReadFile(name)
	if entries, _ := os.ReadDir(dir); string(text) != "old" || len(entries) != 1 {
		t.Errorf("the file holds %q, beside %d others", text, len(entries)-1)
	}
	for _, bad := range []string{dir, filepath.Join(dir, "missing", "out")} {
		if err := Check(bad); err == nil || !strings.Contains(err.Error(), "cannot write "+bad+":") {
			t.Errorf("%s gave %v", bad, err)
		}
	}
}

func TestLinksPermissionsAndDevicesAreKept(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs links and /dev/full")
	}
	file, link := filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "link")
	if err := errors.Join(os.WriteFile(file, nil, 0o600), os.Symlink(file, link), Write(link, writing("new", nil))); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(file); err != nil || info.Size() != 3 || info.Mode().Perm() != 0o600 {
		t.Errorf("the linked file is %+v, %v", info, err)
	}
	if err := Write("/dev/full", writing("x", nil)); err == nil || !strings.Contains(err.Error(), "no space") {
		t.Errorf("a full device gave %v", err)
	}
}
