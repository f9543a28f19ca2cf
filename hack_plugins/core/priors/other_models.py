"""Signs of a model that no prior was fitted on, though it shares names with one that a prior was.

The prior of small tabular networks does harm on transformers, image classifiers and agents.
"""

import re

from hack_plugins.core.priors.family import words_of
from hack_plugins.core.space import Parameter

# Each is a run of whole words of a name, joined by underscores.
_PRETRAINED = """lora peft adapter warmup warm_up num_train_epochs per_device accumulation
    max_seq_length max_seq_len max_length freeze frozen unfreeze pretrained backbone layer_decay"""
_TRANSFORMERS = """heads nhead attention attn d_model dim_feedforward label_smoothing transformer
    bert encoder_layers"""
_IMAGES_AND_SEQUENCES = """mixup cutmix cutout augment augmentation randaugment image_size img_size
    imgsz crop filters kernel_size conv cnn resnet drop_path stochastic_depth lstm gru rnn"""
_AGENTS = """discount clip_range clip_param clip_eps clip_coef ent_coef entropy_coef entropy_coeff
    vf_coef gae gae_lambda buffer_size replay exploration target_update train_freq net_arch
    learning_starts rollout actor critic policy_lr"""
_SIGNS = re.compile(
    "_({})\\d*_".format(
        "|".join(f"{_PRETRAINED} {_TRANSFORMERS} {_IMAGES_AND_SEQUENCES} {_AGENTS}".split())
    )
)
# A `gamma` that stays between this and 1 is a discount, or the decay of a schedule.
MIN_DISCOUNT = 0.8


def shows_another_model(parameter: Parameter) -> bool:
    words = words_of(parameter.name)
    if _SIGNS.search(f"_{'_'.join(words)}_"):
        return True
    legal = parameter.latest
    values = legal.choices if legal.indexed else (legal.low, legal.high)
    is_discount = all(isinstance(x, int | float) and MIN_DISCOUNT <= x <= 1 for x in values)
    return words[-1:] == ["gamma"] and is_discount
