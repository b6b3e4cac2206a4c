from .denoising.streaming import denoise_to_file as denoise_to_file
from .image import ImageFile as ImageFile
from .reading import describe as describe
from .reading import read as read
from .reading import read_recipe as read_recipe
from .writing import write as write
