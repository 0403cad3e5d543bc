package main

import "github.com/kere-go/kere/cmd/internal/cli"

// A command checks its output files before it starts, and writes them when it is done.
var (
	checkOutputs = cli.Env.ReserveOutputs
	writeOutput  = cli.Env.WriteOutput
)
