title: What an unmeasured seed bank does to growth rates
description: >
  Thirteen published stage matrices that leave out the seed bank, compiled by V. Nguyen (2016, PhD
  thesis, University of Sydney) from Verhulst et al. 2008, Kisanuki et al. 2008, Kouassi et al. 2008,
  Mondragon 2009 and Quitete Portela et al. 2010.

matrices:
  file: data/raw/seed_banks/matrices.csv
  seed_bank: {file: data/raw/seed_banks/germination.csv}
