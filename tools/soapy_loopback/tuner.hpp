// A receiver's analog side: its own crystal, filter, noise, gain and converter.
// Its levels are nominal, and are not those of any radio.
#pragma once

#include "air.hpp"

#include <cmath>
#include <random>

class Tuner {
public:
    static constexpr int kHalfSpan = 12, kPhases = 2048;

    double rate = 1e6, frequency = 0, bandwidth = 0, startedAt = 0;
    float amplitude = 1;
    bool agc = false;
    int bits = 0;
    long delivered = 0;

    // The transmitter's sample at the instant of the receiver's.
    double instant(const Air &air, long sample) const {
        return (startedAt + sample / (rate * (1 + kCrystal)) - air.keyedAt) * air.rate - kHalfSpan;
    }

    long due(const Air &air) const {
        return static_cast<long>((air.now - startedAt) * rate * (1 + kCrystal)) - 2 - delivered;
    }

    void hear(const Air &air, Sample *output, size_t count) {
        design(0.5 * std::min({rate, air.rate, bandwidth ? bandwidth : rate}) / air.rate);
        const double turn = (air.frequency - frequency * (1 + kCrystal)) / rate;
        const bool inBand = std::abs(turn) < 0.5;
        std::complex<double> phasor = std::polar(1.0, 2 * M_PI * std::fmod(turn * delivered, 1.0));
        const std::complex<double> rotation = std::polar(1.0, 2 * M_PI * turn);
        const float noise = kNoise * std::sqrt(rate / 2.4e6), scale = 1 << (bits - 1);
        for (size_t index = 0; index < count; ++index, ++delivered, phasor *= rotation) {
            Sample value = inBand ? air.amplitude * signalAt(air) * Sample(phasor) : 0;
            value += noise * gaussians_[random_() % gaussians_.size()];
            const bool steppedUp = agc && static_cast<long>(delivered / rate / 0.05) % 2;
            value = value * (amplitude * (steppedUp ? 1.11f : 1.0f)) + Sample(0.004f, -0.003f);
            const auto convert = [scale](float rail) {
                return std::clamp(std::floor(rail * scale + 0.5f), -scale, scale - 1) / scale;
            };
            output[index] = {convert(value.real()), convert(value.imag())};
        }
    }

private:
    static constexpr double kCrystal = 12e-6;
    static constexpr float kNoise = 6e-4f;

    Sample signalAt(const Air &air) const {
        const double at = instant(air, delivered) - air.first;
        if (at < kHalfSpan || at + kHalfSpan >= air.sent.size()) return 0;
        const long whole = static_cast<long>(at);
        const float *taps = &taps_[static_cast<long>((at - whole) * kPhases) * 2 * kHalfSpan];
        const Sample *near = &air.sent[whole + 1 - kHalfSpan];
        Sample sum = 0;
        for (int tap = 0; tap < 2 * kHalfSpan; ++tap) sum += taps[tap] * near[tap];
        return sum;
    }

    void design(double cutoff) {
        if (cutoff == cutoff_) return;
        cutoff_ = cutoff;
        taps_.clear();
        for (int phase = 0; phase < kPhases; ++phase) {
            for (int tap = 1 - kHalfSpan; tap <= kHalfSpan; ++tap) {
                const double x = M_PI * (tap - (phase + 0.5) / kPhases), w = x / kHalfSpan;
                const double blackman = 0.42 + 0.5 * std::cos(w) + 0.08 * std::cos(2 * w);
                taps_.push_back(blackman * std::sin(2 * cutoff * x) / x);
            }
        }
        std::normal_distribution<float> normal;
        while (gaussians_.size() < 1 << 14) {  // in opposite pairs, so that they have no mean
            gaussians_.emplace_back(normal(random_), normal(random_));
            gaussians_.push_back(-gaussians_.back());
        }
    }

    double cutoff_ = 0;
    std::vector<float> taps_;
    std::vector<Sample> gaussians_;
    std::mt19937 random_{1};
};
