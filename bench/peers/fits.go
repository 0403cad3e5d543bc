package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/kere-go/kere/linalg"
	"github.com/kere-go/kere/path"
)

// liquidSVM holds that package's figures (1.2.4, exSVM, 2 threads, its default grid): its
// time in GEMM units, and its test loss at the levels 0.1, 0.5 and 0.9.
var liquidSVM = map[string]struct {
	units  float64
	losses [3]float64
}{
	"pc626":   {70, [3]float64{0.002380, 0.004798, 0.002696}},
	"sim1000": {79, [3]float64{0.4019, 0.7270, 0.4752}},
	"pc3000":  {527, [3]float64{0.001991, 0.003912, 0.002190}},
	"sim4000": {669, [3]float64{0.2010, 0.3789, 0.2611}},
}

// pathUnits is what the R package KERE 1.0.0 takes for the path timed on sim1000.
const pathUnits = 2500

// gemmUnit returns the time of one 1000×1000 product by OpenBLAS on two threads.
func gemmUnit() float64 {
	a, c := rbfMatrix(1000), linalg.New(1000, 1000)
	var times []float64
	for range 3 {
		times = append(times, secondsPerCall(func() { openblasGemm(a, a, c) }))
	}
	settle()
	return median(times)
}

type timing struct{ seconds, units, megabytes float64 }

// timeProcess returns medians, with the unit measured before and after each run.
func timeProcess(rounds int, binary string, args ...string) timing {
	var seconds, units, megabytes []float64
	before := gemmUnit()
	for range rounds {
		command := exec.Command(binary, append(args, "--threads", "2")...)
		command.Stderr = os.Stderr
		start := time.Now()
		must(command.Run())
		elapsed, after := time.Since(start).Seconds(), gemmUnit()
		peak := float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
		if runtime.GOOS == "darwin" { // it counts bytes, not kilobytes
			peak /= 1024
		}
		seconds, units, megabytes, before = append(seconds, elapsed), append(units, 2*elapsed/(before+after)), append(megabytes, peak), after
	}
	return timing{median(seconds), median(units), median(megabytes)}
}

func compareFits(folder, only string, rounds int) {
	setThreads(2)
	scratch, err := os.MkdirTemp("", "kere-peers")
	must(err)
	defer os.RemoveAll(scratch)
	binary, model := filepath.Join(scratch, "kere"), filepath.Join(scratch, "m.json")
	if out, err := exec.Command("go", "build", "-o", binary, "github.com/kere-go/kere/cmd/kere").CombinedOutput(); err != nil {
		log.Fatalf("building kere: %v\n%s", err, out)
	}
	files, _ := filepath.Glob(filepath.Join(folder, "*"+only+"*-train.csv"))
	if len(files) == 0 {
		log.Fatalf("%s has no NAME-train.csv", folder)
	}
	fmt.Printf("The whole process on 2 threads; a GEMM unit is %.1f ms now. Ratios are ours over the peer's.\n", 1e3*gemmUnit())
	fmt.Printf("%-14s %8s %7s %6s %9s %10s %10s  %s\n", "set", "seconds", "units", "MB", "ns/value", "time ratio", "loss ratio", "test loss at 0.1, 0.5, 0.9")
	for _, train := range files {
		name := strings.TrimSuffix(filepath.Base(train), "-train.csv")
		t := timeProcess(rounds, binary, "fit", train, "--target", "y", "--levels", "0.1,0.5,0.9", "--model", model)
		losses := testLosses(binary, model, filepath.Join(folder, name+"-test.csv"))
		ratios := fmt.Sprintf("%10s %10s", "-", "-")
		if peer, known := liquidSVM[name]; known {
			ratios = fmt.Sprintf("%10.3f %10.3f", t.units/peer.units, (losses[0]/peer.losses[0]+losses[1]/peer.losses[1]+losses[2]/peer.losses[2])/3)
		}
		fmt.Printf("%-14s %8.3f %7.1f %6.0f %9.2f %s  %.4g\n", name, t.seconds, t.units, t.megabytes, predictionTime(model), ratios, losses)
		if name == "sim1000" {
			t := timeProcess(rounds, binary, "path", train, "--target", "y", "--levels", "0.9", "--no-scale", "--sigma2", "20", "--lambda-max", "100", "--lambda-min", "0.001")
			fmt.Printf("%-14s %8.3f %7.1f %6.0f %9s %10.4f\n", name+" path", t.seconds, t.units, t.megabytes, "-", t.units/pathUnits)
		}
	}
}

func testLosses(binary, model, test string) (losses []float64) {
	command := exec.Command(binary, "eval", model, test, "--json")
	command.Stderr = os.Stderr
	out, err := command.Output()
	must(err)
	var score struct{ Levels []struct{ Loss float64 } }
	must(json.Unmarshal(out, &score))
	for _, level := range score.Levels {
		losses = append(losses, level.Loss)
	}
	return losses
}

// predictionTime returns nanoseconds per row, support row and distinct kernel.
func predictionTime(file string) float64 {
	model, err := path.Load(file)
	must(err)
	spec, kernels := model.Spec(), map[float64]bool{}
	for _, c := range spec.Curves {
		kernels[c.Sigma2] = true
	}
	x := linalg.New(4096, spec.Features)
	for i := range x.Data {
		x.Data[i] = spec.Scaler.Centre[i%x.Cols] + spec.Scaler.Scale[i%x.Cols]*rand.NormFloat64()
	}
	var times []float64
	for range 7 {
		times = append(times, secondsPerCall(func() {
			_, err := model.Predict(x)
			must(err)
		}))
	}
	return 1e9 * median(times) / float64(x.Rows*len(spec.Support)*len(kernels))
}
