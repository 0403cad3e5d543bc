package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestCommittedAssemblyIsCurrent(t *testing.T) {
	for name, want := range files() {
		got, err := os.ReadFile(filepath.Join("..", name))
		if err != nil {
			t.Fatal(err)
		}
		if strings.ReplaceAll(string(got), "\r\n", "\n") != want {
			t.Errorf("%s is stale: run go generate ./linalg/...", name)
		}
	}
}
