//go:build !unix

package safefile

import (
	"io/fs"
	"os"
)

func copyOwner(*os.File, fs.FileInfo) bool { return true }

func writable(string) bool { return true }

func duplicate(descriptor string) (*os.File, error) {
	return os.OpenFile(descriptor, os.O_WRONLY|os.O_APPEND, 0)
}
