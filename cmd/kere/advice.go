package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/kere-go/kere/path"
)

// inFlags turns the Go options that the library's advice names into the command's flags.
var inFlags = strings.NewReplacer(
	"Solver.Landmarks = path.Exact", "--landmarks 0", "Solver.Landmarks", "--landmarks", "Solver.MaxMemory", "--max-memory",
	"the option Auto", "--auto", "raise the iteration limit", "raise --max-iter",
).Replace

// An advisedError is a library error, worded for the command line.
type advisedError struct{ error }

func (e advisedError) Error() string { return inFlags(e.error.Error()) }
func (e advisedError) Unwrap() error { return e.error }

func advised(err error) error {
	if errors.As(err, new(path.NotConverged)) {
		return fmt.Errorf("%w (--max-iter, --tol, --lambda)", err)
	}
	return advisedError{err}
}

func advisedWarnings(warnings []string) (worded []string) {
	for _, warning := range warnings {
		worded = append(worded, inFlags(warning))
	}
	return worded
}
