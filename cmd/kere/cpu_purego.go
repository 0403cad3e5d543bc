//go:build purego

package main

// Asking the CPU takes assembly.
func cpuName() string { return "unknown" }
