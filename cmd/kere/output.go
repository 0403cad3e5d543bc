package main

import (
	"io"
	"os"
	"path/filepath"

	"github.com/kere-go/kere/cmd/internal/cli"
	"github.com/kere-go/kere/path/safefile"
)

// checkOutputs refuses, before any work is done, an output that cannot be written or
// that would replace an input or another output. An empty name is no output.
func checkOutputs(env cli.Env, inputs []string, outputs ...string) error {
	for i, output := range outputs {
		if output == "" {
			continue
		}
		if output == "-" {
			return cli.Usagef("standard output is taken: name a file in place of -")
		}
		for _, input := range inputs {
			if sameFile(env, input, output) {
				return cli.Usagef("%s is an input of this run, and would be overwritten: choose another name", output)
			}
		}
		for _, other := range outputs[:i] {
			if sameFile(env, other, output) {
				return cli.Usagef("two outputs would both go to %s", output)
			}
		}
		if err := safefile.Check(output); err != nil {
			return err
		}
	}
	return nil
}

func sameFile(env cli.Env, a, b string) bool {
	infoA, errA := os.Stat(a)
	if stdin, ok := env.In.(*os.File); ok && a == "-" {
		infoA, errA = stdin.Stat()
	}
	if infoB, errB := os.Stat(b); errA == nil && errB == nil {
		return os.SameFile(infoA, infoB) && infoB.Mode().IsRegular()
	}
	absA, _ := filepath.Abs(a)
	absB, _ := filepath.Abs(b)
	return a != "" && absA == absB
}

// writeOutput writes a file whole or not at all, or to standard output for "-".
func writeOutput(env cli.Env, name string, fill func(io.Writer) error) error {
	if err := env.Ctx.Err(); err != nil {
		return err
	}
	if name == "-" {
		return fill(env.Out)
	}
	return safefile.Write(name, fill)
}
