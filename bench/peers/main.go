// Command peers times kere beside OpenBLAS and gonum, interleaved in one run.
//
//	go run .                 dense linear algebra
//	go run . --fits FOLDER   tuned fits of NAME-train.csv, scored on NAME-test.csv
//
// It is a module of its own, so that cgo and gonum stay out of kere's.
package main

import (
	"flag"
	"fmt"
	"log"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/kere-go/kere/linalg"
)

func main() {
	log.SetFlags(0)
	sizes := flag.String("sizes", "250,1000,2000", "matrix sizes")
	only := flag.String("only", "", "time only the routines or sets whose name contains this")
	rounds := flag.Int("rounds", 7, "interleaved rounds; medians are reported")
	gonumLimit := flag.Int("gonum-limit", 1000, "the largest size at which gonum and Jacobi run")
	folder := flag.String("fits", "", "a folder of NAME-train.csv and NAME-test.csv files, with the target y")
	flag.Parse()
	fmt.Printf("kere on %s, %s; %s\n", linalg.Dispatch(), runtime.Version(), openblasConfig())
	if *rounds < 1 {
		log.Fatal("--rounds must be at least 1")
	}
	if *folder != "" {
		compareFits(*folder, *only, *rounds)
		return
	}
	var ns []int
	for _, text := range strings.Split(*sizes, ",") {
		n, err := strconv.Atoi(text)
		if err != nil || n < 150 {
			log.Fatalf("--sizes: %q is not a whole number from 150 up", text)
		}
		ns = append(ns, n)
	}
	compareRoutines(ns, *only, *rounds, *gonumLimit)
}

func setThreads(n int) {
	runtime.GOMAXPROCS(n)
	openblasThreads(n)
}

// settle outlasts the time for which OpenBLAS's idle threads keep a core busy.
func settle() { time.Sleep(150 * time.Millisecond) }

// secondsPerCall repeats a short run for long enough to time it, after a warm-up call.
func secondsPerCall(run func()) float64 {
	start := time.Now()
	run()
	if first := time.Since(start); first > 200*time.Millisecond {
		return first.Seconds()
	}
	var times []float64
	for begin := time.Now(); time.Since(begin) < 60*time.Millisecond; {
		start = time.Now()
		run()
		times = append(times, time.Since(start).Seconds())
	}
	return median(times)
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }
