// Package install has one test, which `make installed` runs: both programs do their main job when
// they are installed outside the checkout, in each way that the manual offers.
package install
