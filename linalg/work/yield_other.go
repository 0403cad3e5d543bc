//go:build !linux

package work

func yieldCPU() {}
