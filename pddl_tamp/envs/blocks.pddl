(define (domain blocks)
  (:requirements :strips :typing)
  (:types block)
  (:predicates (clear ?b - block) (handempty) (holding ?b - block) (on ?a - block ?b - block) (ontable ?b - block))

  (:action pick-from-table
    :parameters (?b - block)
    :precondition (and (handempty) (clear ?b) (ontable ?b))
    :effect (and (holding ?b) (not (handempty)) (not (clear ?b)) (not (ontable ?b))))

  (:action pick-from-block
    :parameters (?b - block ?under - block)
    :precondition (and (handempty) (clear ?b) (on ?b ?under))
    :effect (and (holding ?b) (clear ?under) (not (handempty)) (not (clear ?b)) (not (on ?b ?under))))

  (:action putontable
    :parameters (?b - block)
    :precondition (holding ?b)
    :effect (and (ontable ?b) (clear ?b) (handempty) (not (holding ?b))))

  (:action stack
    :parameters (?target - block ?b - block)
    :precondition (and (holding ?b) (clear ?target))
    :effect (and (on ?b ?target) (clear ?b) (handempty) (not (holding ?b)) (not (clear ?target)))))
