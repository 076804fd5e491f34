# Builds the module into BUILD; point SOAPY_SDR_PLUGIN_PATH there.
BUILD ?= build

$(BUILD)/libtxsimLoopback.so: loopback.cpp $(wildcard *.hpp)
	mkdir -p $(BUILD)
	$(CXX) -std=c++17 -O2 -fassociative-math -fno-signed-zeros -fno-trapping-math -ftree-vectorize \
		-Wall -Wextra -shared -fPIC $< -o $@ -lSoapySDR
