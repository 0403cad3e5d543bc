package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/kere-go/kere/path"
	"github.com/kere-go/kere/path/route"
)

// flagOf names the library's settings as the command does.
var flagOf = map[route.Setting]string{
	route.SettingLandmarks: "--landmarks", route.SettingExact: "--landmarks 0", route.SettingMaxMemory: "--max-memory",
	route.SettingMaxIter: "--max-iter", route.SettingAuto: "--auto", route.SettingTimeOrdered: "--time-ordered", route.SettingGroups: "--fold-column",
}

// inFlags turns the Go options that the library's advice names into the command's flags.
var inFlags = strings.NewReplacer(
	"the option Auto", "--auto", "the option TimeOrdered", "--time-ordered", "the option Groups", "--fold-column", "raise the iteration limit", "raise --max-iter",
).Replace

// An advisedError is a library error, worded for the command line.
type advisedError struct{ error }

func (e advisedError) Error() string { return inFlags(e.error.Error()) }
func (e advisedError) Unwrap() error { return e.error }

func advised(err error) error {
	if errors.As(err, new(path.NotConverged)) {
		return fmt.Errorf("%w (--max-iter, --tol, --lambda)", err)
	}
	if advice, ok := err.(*route.Advice); ok {
		return errors.New(advice.Worded(flagOf))
	}
	return advisedError{err}
}

func advisedWarnings(warnings []string) (worded []string) {
	for _, warning := range warnings {
		worded = append(worded, inFlags(warning))
	}
	return worded
}
