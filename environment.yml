# conda env create -f environment.yml
#
# For a GPU this needs only NVIDIA's driver. Write cuda13 for a CUDA 13 driver, or drop the extra for the CPU.
# On macOS, drop it.
name: raylaunch
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # h5py has no build for 3.15 yet
  - pip
  - pip:
      - -e .[view,cuda12]
