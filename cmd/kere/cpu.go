//go:build !purego

package main

import "github.com/klauspost/cpuid/v2"

func cpuName() string { return cpuid.CPU.BrandName }
