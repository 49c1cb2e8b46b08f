/* Marks what libkeystep exports; everything else in it is hidden. */
#pragma once

#define KEYSTEP_EXPORT __attribute__((visibility("default")))
