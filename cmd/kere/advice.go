package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kere-go/kere/cv"
	"github.com/kere-go/kere/path"
	"github.com/kere-go/kere/path/route"
)

// flagOf names the library's settings as the command does.
var flagOf = map[route.Setting]string{
	route.SettingLandmarks: "--landmarks", route.SettingExact: "--landmarks 0", route.SettingMaxMemory: "--max-memory",
	route.SettingMaxIter: "--max-iter", route.SettingAuto: "--auto", route.SettingTimeOrdered: "--time-ordered", route.SettingGroups: "--fold-column",
}

// advised words a library error for the command line.
func advised(err error) error {
	if errors.As(err, new(path.NotConverged)) {
		return fmt.Errorf("%w (--max-iter, --tol, --lambda)", err)
	}
	if advice, ok := err.(*route.Advice); ok {
		return errors.New(advice.Worded(flagOf))
	}
	return err
}

// advisedWarnings does the same for a fit's warnings.
func advisedWarnings(r *cv.Result) []string {
	warnings := slices.Clone(r.Warnings)
	for _, advice := range r.Advice {
		if i := slices.Index(warnings, advice.Error()); i >= 0 {
			warnings[i] = advice.Worded(flagOf)
		}
	}
	return warnings
}
